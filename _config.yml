title: Density Estimation with Berkson Error
author: the berkson contributors
copyright: "2026"

# The repository's address. Setting it turns on the source links and the Binder launch.
repository:
  url: ""
  branch: main

only_build_toc_files: true
exclude_patterns: [".*", "**/.*", berkson, dist, tests, "book/_*", "book/course/**.ipynb"]

execute:
  # book/_ext/fresh_outputs.py executes the notebooks, several at a time, before Sphinx reads them.
  execute_notebooks: "off"
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  # The published site's address. Setting it turns on the links in the downloaded notebooks.
  baseurl: ""
  favicon: book/_static/favicon.svg
  home_page_in_navbar: false

bibtex_bibfiles: [book/references.bib]

latex:
  use_jupyterbook_latex: false

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
  local_extensions:
    api_reference: book/_ext
    book_index: book/_ext
    citation_style: book/_ext
    downloads: book/_ext
    explorers: book/_ext
    folded_checks: book/_ext
    folds: book/_ext
    fresh_outputs: book/_ext
    glossary: book/_ext
    line_breaks: book/_ext
    notation: book/_ext
    pandas_tables: book/_ext
    paper_map: book/_ext
    paper_numbering: book/_ext
    previews: book/_ext
    repository_links: book/_ext
    root_page: book/_ext
    search_page: book/_ext
    source_links: book/_ext
    unused_scripts: book/_ext
    wheel_and_handouts: book/_ext
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    autosummary_generate: false
    bibtex_default_style: journal
    bibtex_reference_style: journal
    default_role: py:obj
    html_context: {default_mode: auto}
    html_css_files: [book.css]
    html_domain_indices: false
    html_js_files: [book.js, folds.js]
    html_scaled_image_link: false
    html_static_path: [book/_static]
    html_use_index: false
    math_eqref_format: "({number})"
    math_numfig: true
    # book.js makes a formula a stop for the Tab key only while it scrolls sideways.
    mathjax3_config: {options: {menuOptions: {settings: {inTabOrder: false}}}}
    myst_heading_anchors: 3
    # book/_ext/api_reference.py calls Napoleon itself.
    napoleon_google_docstring: false
    napoleon_numpy_docstring: false
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    numfig_format: {figure: Fig. %s}
    toc_object_entries_show_parents: hide
    togglebutton_hint: Show
    togglebutton_hint_hide: Hide
