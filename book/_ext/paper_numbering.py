"""Let the paper's results keep the paper's numbers, and give those numbers to nothing else.

JupyterLab's MyST renderer already reads ``:enumerator: 2`` on a theorem. This teaches Sphinx the
same option, so that both show Theorem 2 rather than Theorem 5.1.
"""

from string import ascii_uppercase

from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx_proof.proof_type import PROOF_TYPES


def with_enumerator(directive: type) -> type:
    class Enumerated(directive):
        option_spec = {**directive.option_spec, "enumerator": directives.unchanged_required}

        def run(self) -> list:
            (node,) = super().run()
            self.env.proof_list[node["label"]]["enumerator"] = self.options.get("enumerator")
            return [node]

    return Enumerated


def apply_enumerators(app: Sphinx, env: BuildEnvironment) -> list[str]:
    for label, result in getattr(env, "proof_list", {}).items():
        if result["enumerator"]:
            numbers = env.toc_fignumbers[result["docname"]][result["countertype"]]
            numbers[label] = (result["enumerator"],)
    return []


def letter_figures_outside_chapters(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Sphinx counts them 1, 2, 3, and Fig. 2 would then be mistaken for the paper's Figure 2."""
    for docname, kinds in env.toc_fignumbers.items():
        if not env.toc_secnumbers.get(docname):
            figures = kinds.get("figure", {})
            figures.update((label, (ascii_uppercase[i],)) for i, label in enumerate(list(figures)))
    return []


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx_proof")
    for name, directive in PROOF_TYPES.items():
        app.add_directive_to_domain("prf", name, with_enumerator(directive), override=True)
    # Sphinx assigns its own numbers in the same event, at the default priority of 500.
    app.connect("env-get-updated", apply_enumerators, priority=900)
    app.connect("env-get-updated", letter_figures_outside_chapters, priority=900)
