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
      - Reliability:
          - Availability, reliability and cost: guides/availability.md
          - Inspections and spares: guides/inspections.md
          - Fault trees: guides/fault-trees.md
      - Queues and production:
          - Shifts and hourly arrivals: guides/shifts.md
          - Callers who hang up: guides/abandonment.md
          - Priorities and preemption: guides/priorities.md
          - Staffing for a waiting-time target: guides/staffing.md
          - A job shop: guides/job-shop.md
          - Queue disciplines: guides/queues.md
      - Epidemics and reactions:
          - An epidemic with an intervention: guides/epidemic.md
          - Calibrate an epidemic: guides/calibration.md
          - A model from SBML: guides/sbml.md
      - Other tools:
          - A process model and its log: guides/process-model.md
          - A file from another tool: guides/other-tools.md
          - Come from SimPy, GreatSPN or a Gillespie tool: guides/coming-from.md
      - Techniques:
          - Make delays depend on the past: guides/history.md
          - Test a policy, or learn one: guides/decisions.md
          - Use more cores and more machines: guides/cluster.md
          - Work in a notebook: guides/notebooks.md
          - Save a run and go on later: guides/checkpoints.md
  - Gallery: gallery.md
  - What a net means: semantics.md
  - Reference:
      - Modelling:
          - Delays: reference/delays.md
          - Measures: reference/measures.md
          - Families and parts: reference/families.md
          - Tokens with identity: reference/tokens.md
          - Schedules and timetables: reference/schedules.md
          - Reaction networks: reference/reactions.md
          - Flows and hazards: reference/flows.md
      - Simulation:
          - Replications: reference/estimates.md
          - The steady state: reference/steady-state.md
          - Comparisons and sweeps: reference/sweeps.md
          - Rare events: reference/rare-events.md
          - Gradients: reference/gradients.md
          - Likelihood and fitting: reference/likelihood.md
      - Exact methods:
          - Exact answers: reference/solve.md
          - Phases: reference/phases.md
          - General clocks in solve: reference/general-clocks.md
          - State spaces, symmetry and invariants: reference/state-spaces.md
      - Pictures and files:
          - Plots: reference/plots.md
          - Diagrams and the replay: reference/diagrams.md
          - Event logs and workflows: reference/logs.md
          - Our GraphML: reference/graphml.md
          - Other tools' files: reference/formats.md
      - Look-up:
          - The command line: reference/command-line.md
          - Functions and classes: reference/api.md
          - From the theory to the library: reference/theory.md
  - Evidence: evidence.md
  - Performance: performance.md
  - Architecture: architecture.md
