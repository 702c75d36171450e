# `make book` runs the notebooks through papermill in a staging folder, and renders that folder with this file.
title: fleetopt
author: The fleetopt developers
copyright: "2026"
only_build_toc_files: true
bibtex_bibfiles: [references.bib]

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true

launch_buttons:
  binderhub_url: ""

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: fleetopt.tex

sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx_exercise, sphinx_proof, sphinx-mathjax-offline]
  local_extensions:
    _tools.extension: .
  config:
    autodoc_typehints: none
    bibtex_reference_style: author_year
    html_title: fleetopt
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # or the theme adds a second menu button, and the one on a phone does nothing
    language: en
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    nb_render_markdown_format: myst
    numfig_format: {figure: Figure %s, table: Table %s, section: Section %s}
    latex_domain_indices: false
    latex_elements:
      papersize: a4paper
      extraclassoptions: openany,oneside
      figure_align: H
      fncychap: ""  # its style spells a chapter's number out, as in TWENTYONE
      fvset: \fvset{fontsize=\footnotesize}
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      preamble: |
        % Short columns of a table keep their width.
        \setlength{\tymin}{95pt}\AtBeginEnvironment{tabulary}{\footnotesize}
        % Code cannot break across pages inside a frame, so lemmas and solutions stand between rules.
        \renewenvironment{sphinxnote}[1]{\needspace{6\baselineskip}\begin{sphinxlightbox}\sphinxstrong{#1}\par\nobreak}{\end{sphinxlightbox}}
        % The references follow the last page, which is their heading already.
        \renewenvironment{sphinxthebibliography}[1]{\renewcommand{\chapter}[2]{}\begin{thebibliography}{#1}}{\end{thebibliography}}
