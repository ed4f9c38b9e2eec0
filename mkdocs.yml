# The look of the manual's site, which `make docs` builds with Zensical.
# There is no nav here: docs/gather_site.py makes it from docs/index.md and the index page of each part.
site_name: pyhydro
site_description: Schedule hydropower with Pyomo
use_directory_urls: false  # so that the site also opens from disk
extra_css: [site.css]

theme:
  font: false  # nothing is fetched from other hosts
  icon:
    logo: lucide/waves
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.top]
  palette:
    primary: blue
    accent: blue

# Only what plain Markdown viewers show too, with the same names for fragments.
markdown_extensions:
  - md_in_html
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
