site_name: dask_npn
site_description: Each variable's closest partners in an omics table, at a false discovery rate

theme:
  name: material
  font: false # the site works offline
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - tutorial.md
  - calls.md
  - discover.md
  - trust.md
  - Your data:
      - inputs.md
      - tables.md
      - adjusting.md
  - Further questions:
      - testing.md
      - comparing.md
      - modules.md
      - new-samples.md
  - Results:
      - results.md
      - report.md
  - The paper's estimators:
      - choosing.md
      - priors.md
      - diagnostics.md
      - simulation.md
      - paper.md
  - Studies:
      - studies/proteome.md
      - studies/regulation.md
      - studies/single-cells.md
      - studies/microbiome.md
      - studies/traits.md
  - Clusters and batch jobs:
      - clusters.md
      - command-line.md
      - batch-jobs.md
      - deploy/slurm.md
      - deploy/object-storage.md
      - deploy/several-hosts.md
      - deploy/containers.md
      - deploy/timers.md
  - Reference:
      - api.md
      - performance.md
      - migrating.md
      - upgrading.md
      - formats.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [.ci/inherited_docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
