# `make docs` builds this into site/. The pages load nothing from a network.
site_name: two-warehouse
use_directory_urls: false
hooks: [docs/theme/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  icon: {logo: material/warehouse}
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
  polyfills: [theme/iframe-worker.js]  # under this name, the theme does not fetch one of its own
extra_css: [theme/manual.css]

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - Planning:
      - One cycle: model.md
      - Plans over a horizon: horizons.md
      - Schedules: schedules.md
      - A plant's rules: plant.md
      - Planning every week: weekly.md
      - Service levels: service.md
      - Extending and embedding: extending.md
      - The schedule's model: formulation.md
  - Your data:
      - Files and columns: files.md
      - Forecast files: forecasts.md
      - Matching periods: calendar.md
  - Reference:
      - The command line: command-line.md
      - Using Python: python.md
      - API reference: api.md
      - Examples: examples.md
      - What "optimal" guarantees: guarantees.md
      - Solvers: solvers.md
      - Performance: performance.md
      - Changes: changelog.md
  - Contributing:
      - Architecture: contributing.md
      - Adding a phase: phases.md
      - Adding a rule to a schedule: rules.md

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers]
          options:
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            members: false

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
