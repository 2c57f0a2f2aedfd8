site_name: Headrace
site_description: Stochastic hydro, gas and unit-commitment planning with a proven optimality gap
use_directory_urls: false # so that the built site opens from a folder
theme:
  name: readthedocs
  highlightjs: false # it would be loaded from another site
hooks: [tools/site_links.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - tutorials/first-study.md
      - tutorials/water-values.md
  - How-to guides:
      - how-to/everyday.md
      - how-to/import.md
      - how-to/pypsa.md
      - how-to/jade.md
      - how-to/river.md
      - how-to/gas-supply.md
      - how-to/stored-fuel.md
      - how-to/linepack.md
      - how-to/constraints.md
      - how-to/pyomo.md
      - how-to/planning.md
      - how-to/policy.md
      - how-to/week-to-week.md
      - how-to/dask.md
      - how-to/operations.md
      - how-to/state.md
      - how-to/access.md
      - how-to/web.md
      - how-to/kubernetes.md
      - how-to/monitoring.md
  - Explanation:
      - explanation/formulation.md
      - explanation/method.md
      - explanation/policy.md
      - explanation/scenarios.md
      - explanation/gas.md
      - explanation/linepack.md
      - explanation/performance.md
      - explanation/architecture.md
  - Reference:
      - reference/cli.md
      - python.md
      - reference/case-format.md
      - reference/file-forms.md
      - reference/results.md
      - reference/api.md
      - reference/equations.md
      - reference/glossary.md
