site_name: nearflock
use_directory_urls: false    # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false    # it would need the network
extra_css: [site.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            heading_level: 4
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warnings: false}
hooks: [scripts/site_hooks.py]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true, pygments_style: friendly}
  - toc: {permalink: true}
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - Guide:
      - guide/install.md
      - guide/tutorial.md
      - guide/scenarios.md
      - guide/running.md
      - guide/reports.md
      - guide/python.md
      - guide/fit.md
      - guide/tracks.md
  - Models:
      - models/choosing.md
      - models/validity.md
      - models/particles.md
      - models/fluctuating.md
      - models/equations.md
      - models/coefficients.md
      - models/theory.md
      - models/branches.md
      - models/carleman.md
  - Results:
      - results/findings.md
      - results/performance.md
  - Reference:
      - reference/symbols.md
      - reference/keys.md
      - reference/files.md
      - reference/methods.md
      - reference/api.md
      - reference/references.md
      - development.md
