"""Right answers earn every mark, blank ones none, and typical mistakes lose marks with advice."""

import inspect
import re

import coursetools as tools
import numpy as np
import pytest
import reports
from bs4 import BeautifulSoup
from examiner import read_question
from nbformat import v4

# For each mistake: the question, the right code, the wrong code, and a part of the advice.
MISTAKES = {
    "1-estimator": [
        ("q2", "width = np.hypot(sd, h)", "width = sd**2 + h**2", "take its square root"),
        ("q2", "width = np.hypot(sd, h)", "width = sd + h", "variances add"),
        (
            "q2",
            "width = np.hypot(sd, h)",
            "return bk.BerksonKDE(x, bk.Normal(sd=sd), h).pdf(y)",
            "yourself",
        ),
        ("q3", "[..., None], np.hypot(sd, h)", "[..., None], sd**2 + h**2", "take its square root"),
        ("q4", "np.sqrt(variances + sd**2)", "variances + sd**2", "take its square root"),
        ("q5", "curves.var(axis=0)", "curves.var(axis=0, ddof=1)", "one fewer"),
        (
            "q6",
            "h_y = bk.optimal_bandwidth(f_x, bk.Normal(sd=sd)",
            "h_y = bk.optimal_bandwidth(f_x, bk.Normal(var=sd)",
            "not a variance",
        ),
        ("q8", "estimate(y, x + wait", "estimate(y + wait, x", "sign of the wait"),
    ],
    "2-risk": [
        ("q1", "mixture.weights) ** 2", "mixture.weights)", "square it"),
        ("q2", "omega) / (2 * np.pi)", "omega)", "by 2 pi"),
        (
            "q3",
            "return none - 2",
            "return sum(fourier_parts(h, n, mixture, sd)) or 2",
            "without trapezoid",
        ),
        ("q3", "return weights @ (h", "return f_x.pdf(0) or weights @ (h", "without berkson"),
        ("q3", "(roughness - twice) / n", "roughness / n", "two terms"),
        (
            "q4",
            "return min(valleys, key=lambda valley: valley.fun).x",
            "return valleys[0].x",
            "not the deepest",
        ),
        ("q6", "np.sqrt(V / (2 * n * B))", "V / (2 * n * B)", "take its square root"),
    ],
    "3-sympy": [
        ("q2", "sp.cos(2 * d * omega)", "sp.cos(d * omega)", "doubles the angle"),
        (
            "q3",
            "tau_1 = sp.sqrt(sigma_X**2 + sigma_1**2)",
            "tau_1 = sigma_X + sigma_1",
            "variances add",
        ),
        ("q4", "sd_error**3", "sd_error**2", "misprinted formula"),
        (
            "q7",
            "if (inside >= 0).all():\n        return inside",
            "return inside.clip(0)",
            "clipping",
        ),
        ("q8", "np.sqrt(s))", "s)", "take its square root"),
    ],
    "4-analysis": [
        ("q1", '{"main": 1.0, "side": 3.0}', '{"main": 3.0, "side": 1.0}', "upside down"),
        ("q1", '.query("modelled != -99")', "", "missing level"),
        ("q1", "    usable = raw", "    raw['weight'] = 1\n    usable = raw", "copy"),
        (
            "q1",
            "    usable = raw",
            "    raw.loc[raw.modelled < 0, 'road'] = 'main'\n    usable = raw",
            "copy",
        ),
        ("q2", "pairs.modelled, ddof=1)", "pairs.modelled)", "ddof=1"),
        (
            "q4",
            ", weights=table.weight)\n    # END SOLUTION\n\n\ndef",
            ")\n\n\ndef",
            "use the weights",
        ),
        ("q5", "simultaneous=True", "simultaneous=False", "all at once"),
        ("q6", "sf(t, table.modelled, sd)", "sf(t, table.modelled, sd**2)", "take its square root"),
        ("q7", "* z / sd)", "* z)", "chain rule"),
    ],
}

# Slips on which later answers build: the questions that should lose marks, and the changes.
SLIPS = {
    "1-estimator": (
        {"q2", "q3"},
        [("width = np.hypot(sd, h)", "width = sd + h"), ("np.hypot(sd, h)", "sd + h + 1")],
    ),
    "2-risk": (
        {"q1", "q3"},
        [("mixture.weights) ** 2", "mixture.weights)"), ("(roughness - twice)", "roughness")],
    ),
    "3-sympy": ({"q2"}, [("sp.cos(2 * d * omega)", "sp.cos(d * omega)")]),
    "4-analysis": (
        {"q1", "q2", "q4", "q7"},
        [
            ("def prepare(raw):", "def prepare(raw)"),
            ("pairs.modelled, ddof=1)", "pairs.modelled)"),
            ("bandwidth, weights=table.weight)", "bandwidth)"),
            ("* z / sd)", "* z)"),
        ],
    ),
}

# Right answers in other forms: the question, the solution's code, and the other form.
VARIANTS = {
    "1-estimator": [
        ("q2", ".mean(axis=-1)\n    # END SOLUTION", ".mean(axis=-1, keepdims=True)"),
        ("q5", "return squared_bias, np", "return np.array([squared_bias]), np"),
        (
            "q8",
            "return (1 - p) * estimate(y, x,",
            "x += wait\n    wait, p = -wait, 1 - p\n    return (1 - p) * estimate(y, x,",
        ),
    ],
    "2-risk": [
        ("q1", "abs(terms @ mixture.weights) ** 2", "(cf := terms @ mixture.weights) * cf.conj()"),
        ("q3", "    total = a + np", "    means += 1\n    total = a + np"),
    ],
    "3-sympy": [
        (
            "q6",
            "V_prime = sp.Matrix([against_nu(2, 0), against_nu(0, 2)])",
            "V_prime = [against_nu(2, 0), against_nu(0, 2)]",
        ),
        ("q4", "return np.sqrt(4 /", "return sp.sqrt(4 /"),
    ],
    "4-analysis": [
        ("q1", '"side": 3.0}))', '"side": 3.0})).set_index("home", drop=False)'),
        ("q1", '"side": 3.0}))', '"side": 3.0})).convert_dtypes()[::-1]'),
        ("q2", "    sd, freedom =", "    pairs['error'] = 0\n    sd, freedom ="),
        ("q6", "table.modelled, sd), weights", "table.set_index('home').modelled, sd), weights"),
    ],
}


# What the marker of a written question must see, as expressions in the solution's names.
NUMBERS = {
    "1-estimator": {
        "q7": ["comparison.round(3)"],
        "q10": ["misses.round(1)", "turnstiles", "round(true_share * per_share, 1)"],
    },
    "2-risk": {"q5": ["round(narrow, 3)"], "q9": ["table.round(3)", "switch"]},
    "3-sympy": {"q5": ["round(ratio, 4)"], "q10": ["table.round(3)", "stage['sigma_2']"]},
    "4-analysis": {
        "q3": ["round(errors.sem(), 2)"],
        "q8": ["comparison.round(3)", "results.round(2)"],
        "q9": ["round(100 * share, 1)", "round(100 * interval[1], 1)"],
    },
}


class Assignment:
    """One class for each assignment, so that each is built and solved once, by one worker."""

    @pytest.fixture(scope="class")
    @classmethod
    def target(cls, tmp_path_factory):
        return tools.assign(cls.name, tmp_path_factory.mktemp("course"))

    @pytest.fixture(scope="class")
    @classmethod
    def solved(cls, target):
        return tools.run(tools.code(target, "autograder"), target)

    def test_the_solution_earns_full_marks(self, target, solved):
        for version in ("student", "autograder"):
            for checks in tools.check_all(target, version, solved):
                assert checks.passed_all, checks.summary()

    def test_another_seed_has_other_numbers_and_full_marks(self, target, solved):
        seed = 2718
        names = tools.run(tools.code(target, "autograder"), target, seed)
        assert repr(names[self.data]) != repr(solved[self.data])
        for checks in tools.check_all(target, "autograder", names, seed):
            assert checks.passed_all, checks.summary()

    def test_an_untouched_handout_earns_nothing_and_is_told_why(self, target):
        names = tools.run(tools.code(target, "student"), target, forgiving=True)
        for checks in tools.check_all(target, "autograder", names):
            assert checks.score == 0 < checks.possible
            for line in tools.advice(checks):
                assert re.match("AssertionError: .*( yet|Return )", line), checks.summary()

    def test_a_mistake_loses_marks_and_gets_advice(self, target, solved, mistake):
        question, right, wrong, advice = mistake
        (source,) = (cell for cell in tools.code(target, "autograder") if right in cell)
        names = tools.run([source.replace(right, wrong)], target, names=solved, forgiving=True)
        assert advice in " ".join(tools.advice(tools.check(target, "student", question, names)))
        marked = tools.check(target, "autograder", question, names)
        assert any(case.test_case.hidden and not case.passed for case in marked.test_case_results)
        assert marked.score < marked.possible

    def test_a_right_answer_in_another_form_earns_full_marks(self, target, solved, variant):
        question, usual, other = variant
        source = next(cell for cell in tools.code(target, "autograder") if usual in cell)
        names = tools.run([source.replace(usual, other)], target, names=solved)
        checks = tools.check(target, "autograder", question, names)
        assert checks.passed_all, checks.summary()

    def test_a_slip_loses_marks_once_and_a_reused_name_none(self, target):
        losing, slips = SLIPS[self.name]
        cells = [cell for cell in tools.outline(target).solution_code() if "grader.ch" not in cell]
        cells = tools.edited(cells, *slips)
        cells.append(" = ".join([*tools.outline(target).handout_names(), "'reused'"]))
        results = tools.examine(target, cells)
        assert {name for name, checks in results.items() if not checks.passed_all} == losing

    def test_advice_names_the_answer_and_the_case_and_repeats_no_hidden_value(self, target, solved):
        def echo(*arguments):
            return ["secret", *arguments]

        def complain(*arguments):
            raise ValueError("secret", *arguments)

        for path in (target / "autograder/tests").glob("*.py"):
            for name in read_question(path).answers:
                for wrong in (echo, complain) if inspect.isfunction(solved[name]) else ["secret"]:
                    checks = tools.check(target, "autograder", path.stem, solved | {name: wrong})
                    hidden = [
                        case.message.split("\n", 3)[-1]
                        for case in checks.test_case_results
                        if case.test_case.hidden and not case.passed
                    ]
                    assert hidden, f"No hidden check looks at {name}."
                    for message in hidden:
                        assert re.match(rf"AssertionError: {name}, for \w", message)
                        assert "secret" not in message

    def test_a_marking_page_has_its_rubrics_numbers_and_none_of_otters_markers(
        self, target, solved, tmp_path, capsys
    ):
        outline = tools.outline(target)
        for question in outline.written_questions():
            for cell in filter(lambda cell: cell.cell_type == "code", question.solution):
                tools.run([cell.source], target, names=solved)
                cell.outputs = [v4.new_output("stream", text=capsys.readouterr().out)]
        reports.write_pages(tmp_path, [], outline)
        pages = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("questions/*")}
        assert not re.search("SOLUTION|PROMPT|QUESTION|SEED", "".join(pages.values()))
        for name, expressions in NUMBERS[self.name].items():
            outputs = BeautifulSoup(pages[name], "html.parser").select(".output_subarea")
            printed = re.findall(r"-?\d+\.?\d*", " ".join(output.text for output in outputs))
            for expression in expressions:
                assert set(np.ravel(eval(expression, solved))) <= set(map(float, printed))

    def test_the_checks_are_ascii_because_otter_reads_them_in_the_locales_encoding(self, target):
        paths = list(target.glob("*/tests/*.py"))
        assert len(paths) > 10
        assert [path for path in paths if not path.read_bytes().isascii()] == []

    def test_the_points_are_those_that_the_handout_and_guide_state(self, target, solved):
        text = " ".join(
            " ".join(cell.source for cell in tools.read(target, "student").cells).split()
        )
        total, written = map(int, re.search(r"Points:\*\* (\d+), of which (\d+)", text).groups())
        code = sum(checks.possible for checks in tools.check_all(target, "autograder", solved))
        assert code + written == total == sum(map(int, re.findall(r"_Points:_ (\d+)", text)))
        guide = (tools.COURSE / "guide.md").read_text(encoding="utf-8")
        assert re.search(rf"/{self.name}\.zip>.*\| {code} \| {written} \|\n", guide)
        assert tools.outline(target).code_points == code
        questions = tools.outline(target).written_questions()
        assert sum(question.points for question in questions) == written
        assert text.count("*Rubric.*") == text.count("_Type your answer here") >= 3


def pytest_generate_tests(metafunc):
    if "mistake" in metafunc.fixturenames:
        mistakes = MISTAKES[metafunc.cls.name]
        metafunc.parametrize("mistake", mistakes, ids=lambda case: f"{case[0]} {case[3]}")
    if "variant" in metafunc.fixturenames:
        metafunc.parametrize("variant", VARIANTS[metafunc.cls.name], ids=lambda case: case[0])


class TestEstimator(Assignment):
    name, data = "1-estimator", "planned"

    def test_the_numbers_of_another_class_are_refused(self, target, solved):
        marked = tools.check(target, "autograder", "q3", solved, seed=5)
        assert "the class's is 5" in " ".join(tools.advice(marked))

    def test_copying_the_public_answer_earns_only_the_public_point(self, target, solved):
        copied = solved["estimate"]([-30, -21], [-40, -25, -20], 3, 4)
        names = solved | {"estimate": lambda *_: copied}
        assert tools.check(target, "student", "q2", names).passed_all
        assert tools.check(target, "autograder", "q2", names).score == 1


class TestRisk(Assignment):
    name, data = "2-risk", "comb"


class TestSympy(Assignment):
    name, data = "3-sympy", "stage"


class TestAnalysis(Assignment):
    name, data = "4-analysis", "survey"

    def test_a_corrected_answer_counts_and_so_does_one_that_is_changed_in_place_later(self, target):
        cells = [cell for cell in tools.outline(target).solution_code() if "grader.ch" not in cell]
        right = next(cell for cell in cells if "def band" in cell)
        cells = tools.edited(
            cells,
            ("simultaneous=True", "simultaneous=False"),
            ("kde.exceedance(55)[1:]", "np.array(kde.exceedance(55)[1:])"),
        )
        results = tools.examine(target, [*cells, right, "interval *= 100", "band = None"])
        assert all(checks.passed_all for checks in results.values())

    def test_following_through_gives_nothing_for_a_blank(self, target):
        results = tools.examine(target, tools.code(target, "student"))
        assert [checks.score for checks in results.values()] == [0] * 6
        assert (
            "error_size, for four homes: There is no result yet" in tools.advice(results["q2"])[0]
        )
