import pandas as pd
from bs4 import BeautifulSoup
from pandas_tables import restyle


def rows(frame):
    soup = BeautifulSoup(restyle(frame.to_html()), "html.parser")
    return soup, [[cell.text for cell in row.select("th, td")] for row in soup.select("tr")]


def test_the_index_name_joins_the_heading_row_and_words_are_marked():
    index = pd.Index([50, 100], name="$n$")
    soup, text = rows(pd.DataFrame({"law": ["normal", "gamma"], "h": [0.1, 0.2]}, index=index))
    assert text == [[r"\(n\)", "law", "h"], ["50", "normal", "0.1"], ["100", "gamma", "0.2"]]
    assert [cell.text for cell in soup.select("td.words")] == ["normal", "gamma"]


def test_a_table_with_several_levels_loses_no_label():
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["group", "n"])
    columns = pd.MultiIndex.from_product([["x", "y"], ["p", "q"]], names=["outer", "inner"])
    frame = pd.DataFrame(0, index=index, columns=columns)
    soup, _ = rows(frame)
    assert soup.text.split() == BeautifulSoup(frame.to_html(), "html.parser").text.split()
    assert len(soup.select("tr.group")) == 1
