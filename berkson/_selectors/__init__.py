"""Choose a bandwidth from the data (Chapters 8 and 11).

`choose` lists the selectors, and `rules`, `line` and `space` hold them. A first reading can skip
`histogram` and `standardise`, which make them fast and keep outliers from setting the scale.
"""
