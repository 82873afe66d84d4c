# The settings of Zensical, which build.py runs.
site_name: fairgym

theme:
  font: false  # or each page would fetch its fonts
  icon:
    logo: lucide/scale
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site/wide.css]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]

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
          paths: [source]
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
  - Start: [install.md, tutorial.md, concepts.md]
  - How to:
      - comparing.md
      - worst-cases.md
      - training.md
      - robust.md
      - evaluating.md
      - data.md
      - auditing.md
      - allocating.md
      - absences-and-forecasts.md
      - voting.md
      - memory.md
      - extending.md
      - changelog.md
  - Findings: [results.md, paper.md, barrier.md]
  - Look up:
      - environments.md
      - Games:
          - environments/Proportional.md
          - environments/PublicDecision.md
          - environments/EnvyFree.md
          - environments/ClassicEnvyFree.md
          - environments/Chores.md
          - environments/Deferred.md
          - environments/ProportionalVoting.md
          - environments/Matching.md
          - environments/GroupProportional.md
          - environments/FoodBank.md
          - environments/Cluster.md
      - policies.md
      - formats.md
      - learners.md
      - limits.md
      - reference.md
  - Contribute: [contributing.md, architecture.md, parts.md, kernels.md]
