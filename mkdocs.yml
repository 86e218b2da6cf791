site_name: pensionx
site_description: The best contribution and investment policy for a pension plan or a saver
site_dir: build/site
use_directory_urls: false
hooks: [tools/site_hooks.py]
plugins: [search]
theme:
  name: material
  font: false
  features: [navigation.tabs, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorials:
      - A sponsor: tutorial.md
      - A couple: drawdown.md
      - Hedging the liability: hedging.md
      - Your own scenario set: scenario-sets.md
      - The five papers: papers.md
  - How to:
      - Read and send the report: reports.md
      - State a goal: goals.md
      - State the current policy, and find a simple rule: rules.md
      - Smooth the contributions: smoothing.md
      - Allow for interest rates: interest-rates.md
      - Allow for regimes: regimes.md
      - Run stress tests: stress-tests.md
      - Certify a policy: certificates.md
      - Read your own files: data.md
      - Read a life table: life-tables.md
      - Ask what if, and why: what-if.md
      - Use it from other languages: embedding.md
      - Solve the research models:
          - endless-plans.md
          - saver-models.md
          - with-profit.md
  - Explanation:
      - models.md
      - methods.md
      - performance.md
      - architecture.md
  - Reference:
      - plans.md
      - savers.md
      - keys.md
      - command-line.md
      - json.md
      - python.md
      - comparisons.md
      - api.md
      - policy-file.md
      - glossary.md
