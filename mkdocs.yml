# `make docs` gathers the pages in build/pages, and builds this site from them
site_name: LRA
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [docs/site.css]
nav:
  - README.md
  - docs/install.md
  - Guides: [docs/guide-pca.md, docs/guide-petsc.md, docs/guide-tensor.md, docs/tutorials.md, docs/migrating.md]
  - Methods: [docs/methods.md, docs/sampling.md, docs/columns.md, docs/dmrg.md, docs/plugins.md, docs/gpu.md]
  - Reference: [docs/python.md, docs/interface.md, docs/options.md, docs/files.md, docs/preparation.md, docs/errors.md, docs/glossary.md]
  - Measurements: [docs/performance.md, docs/scaling.md, docs/papers.md]
  - Development: [CHANGELOG.md, CONTRIBUTING.md, docs/architecture.md]
