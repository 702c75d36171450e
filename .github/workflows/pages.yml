# Publishes the book on GitHub Pages. This workflow has not been run yet.
# It needs one setting: Settings > Pages > Build and deployment > Source: GitHub Actions.
# The build takes the repository's address from GITHUB_SERVER_URL and GITHUB_REPOSITORY.
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read
  pages: write
  id-token: write

concurrency:
  group: pages

jobs:
  publish:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v7  # for npm, which fetches the runtime of "Try it"
        with:
          node-version: "24"
      - run: make book
      - name: Warn if "Try it" cannot run  # the book is published all the same, with a notice on that page
        run: |
          test -d _build/html/_static/try/runtime ||
            echo '::warning::"Try it" is published without its Python. The log of "make book" says why.'
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - id: deployment
        uses: actions/deploy-pages@v5
