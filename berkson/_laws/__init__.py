"""The laws that an error can have, and that X has in the theory."""
