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
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Queue disciplines: guides/queues.md
      - Choose among scenarios: guides/scenarios.md
      - Decisions and policies: guides/decisions.md
      - Delays that depend on history: guides/history.md
      - Come from another tool: guides/coming-from.md
  - Gallery: gallery.md
  - What a net means: semantics.md
  - Reference:
      - Families and parts: reference/families.md
      - Tokens with identity: reference/tokens.md
      - Schedules and timetables: reference/schedules.md
      - Reaction networks: reference/reactions.md
      - Flows and hazards: reference/flows.md
      - Measures: reference/measures.md
      - Estimates: reference/estimates.md
      - Rare events, gradients and fitting: reference/likelihood.md
      - Exact answers: reference/solve.md
      - General clocks in solve: reference/general-clocks.md
      - State spaces and invariants: reference/state-spaces.md
      - Diagrams and the replay: reference/diagrams.md
      - Event logs: reference/logs.md
      - Our GraphML: reference/graphml.md
      - Other tools' files: reference/formats.md
      - The command line: reference/command-line.md
      - From the theory to the library: reference/theory.md
      - Functions and classes: reference/api.md
  - Evidence: evidence.md
  - Performance: performance.md
  - Architecture: architecture.md
