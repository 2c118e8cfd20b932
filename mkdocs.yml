site_name: petrigsmp
site_description: Stochastic Petri nets with the semantics of generalized semi-Markov processes
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warnings: false}
            heading_level: 3
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Families and parts: families.md
      - Tokens with identity: tokens.md
      - Get answers with error bars: estimates.md
      - Choose among scenarios: scenarios.md
      - Model queues: queues.md
      - Solve exactly: exact.md
      - Rare events, gradients and fitting: likelihood.md
      - Tallies, costs, distributions and curves: measures.md
      - Shifts, hourly rates and timetables: schedules.md
      - Reaction networks: reactions.md
      - Flows and hazards: flows.md
      - Decisions: decisions.md
      - Depend on history: history.md
      - Draw and replay: diagrams.md
      - Use the command line: command-line.md
      - Open other tools' files: formats.md
      - Event logs and workflows: logs.md
      - Come from another tool: coming-from.md
  - Gallery: gallery.md
  - Reference:
      - What a net means: semantics.md
      - From the theory to the library: theory.md
      - Functions and classes: reference.md
      - Our GraphML: graphml.md
      - Performance: performance.md
      - Architecture: architecture.md
