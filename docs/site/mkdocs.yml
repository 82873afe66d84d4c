# From the top of a checkout: mkdocs serve --config-file docs/site/mkdocs.yml
site_name: fairgym
docs_dir: ..
site_dir: ../../build/site
exclude_docs: |
  /site/*
  !/site/*.js
  !/site/*.css
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # or each page would fetch its fonts
  icon:
    logo: material/scale-balance
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site/wide.css]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]

hooks: [hooks.py]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [../.., ../../agents, ../../experiments]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}

nav:
  - Home: index.md
  - First steps: [start.md, ideas.md, examples.md]
  - Using it:
      - environments.md
      - Games:
          - environments/Proportional.md
          - environments/PublicDecision.md
          - environments/EnvyFree.md
          - environments/ClassicEnvyFree.md
          - environments/BoundedProportional.md
          - environments/BoundedEnvyFree.md
          - environments/Chores.md
          - environments/FoodBank.md
          - environments/Cluster.md
      - streams.md
      - comparing.md
      - data.md
      - extending.md
      - training.md
      - publishing.md
      - worst-cases.md
  - Findings: [results.md, paper.md, barrier.md]
  - Looking things up: [reference.md, limits.md]
  - Working on it: [contributing.md, architecture.md, parts.md, kernels.md]
