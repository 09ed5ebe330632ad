# For conda, mamba and Binder. Conda supplies only Python: pip would replace any package of its
# that differed from the pinned one, and leave two managers owning the same files.
name: berkson
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -c constraints.txt
      - -e .[book,course,dev]
