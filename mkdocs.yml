site_name: sdpdispatch
site_description: Economic-emission dispatch with proofs
use_directory_urls: false  # so that the built pages also open as files

theme:
  name: material
  font: false  # nothing is loaded from another host
  icon:
    logo: material/transmission-tower
  palette:
    primary: blue grey
    accent: deep orange
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.sections, navigation.top, toc.follow]
extra_css: [site.css]

hooks: [tools/manual/hooks.py]
watch: [approximations, sdpdispatch]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_symbol_type_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            docstring_section_style: list
            line_length: 90

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - For a researcher: from-a-spreadsheet.md
      - For an author of optimisers: optimisers.md
      - For a planner: from-a-workbook.md
      - Beyond dispatch:
          - Polynomials: pop-tutorial.md
          - Exp, log and sin: functions-tutorial.md
  - How-to guides:
      - Bring your data:
          - Cases: cases.md
          - Tables: tables.md
          - MATPOWER files: matpower.md
          - Pyomo models: pyomo.md
      - State the problem:
          - Goals and pollutants: goals.md
          - Unit commitment: commitment.md
          - Networks: networks.md
          - Areas and heat: areas-and-heat.md
      - Study it:
          - Trace a front: fronts.md
          - Choose a compromise: explore.md
          - Audit a result: audit.md
          - Solve many cases: sweeps.md
  - Mathematics and proofs:
      - The problem: problem.md
      - Global methods:
          - Branch and bound: branch.md
          - Days: days.md
          - The moment method: moment.md
          - Approximants: approximations.md
          - Term sparsity: term-sparsity.md
      - Local methods:
          - Overview: local.md
          - Interior point: ipm.md
          - Trust regions: trust-region.md
          - Smoothing: smoothing.md
      - Proofs:
          - Certificates: certificates.md
          - Trees: proof-tree.md
          - Blocks and chains: proof-blocks.md
          - Sums of squares: proof-sos.md
          - Boxes: proof-spatial.md
          - Networks: proof-networks.md
  - Reference:
      - Commands: commands.md
      - Polynomial optimisation: pop.md
      - The evaluator: evaluator.md
      - The certificate format: format.md
      - Python:
          - Solving and checking: api.md
          - Cases: api-cases.md
          - Sweeps and dialogues: api-studies.md
          - General optimisation: api-optimisation.md
      - Figures:
          - Certified optima: optima.md
          - The five papers: papers.md
          - Performance: performance.md
  - Contributing:
      - How to contribute: contributing.md
      - Architecture: architecture.md
