# The manual as a site: make docs
site_name: agsms
site_description: A bit-accurate LDPC decoder model, its test vectors and its RTL
docs_dir: docs
site_dir: build/docs
strict: true
# The site opens from a folder, with no server. Its search then fetches one script from the web.
use_directory_urls: false
exclude_docs: |
  /scripts/
  /results/
hooks: [docs/scripts/site_hooks.py]
plugins: [search, offline]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - algorithm.md
  - Check RTL:
      - walk-through.md
      - options.md
      - cosim.md
      - port-map.md
      - diagnosis.md
      - own-bench.md
  - Study quantization:
      - studies.md
      - channels.md
      - tuning.md
      - floors.md
  - Bring up an FPGA:
      - bring-up.md
      - rtl.md
      - vectors.md
      - axi.md
      - board.md
  - Reference:
      - arithmetic.md
      - codes.md
      - decoding.md
      - limits.md
      - api.md
      - rtl-design.md
      - architecture.md
  - Results:
      - word-widths.md
      - adaptive-grouping.md
      - hardware.md
      - paper.md
      - speed.md
      - verification.md
