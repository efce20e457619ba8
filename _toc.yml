format: jb-book
root: book/index
parts:
  - caption: Foundations
    numbered: 2
    chapters:
      - file: book/foundations
      - file: book/computation
  - caption: Exact answers
    numbered: 2
    chapters:
      - file: book/objective-bayes
      - file: book/coverage
      - file: book/mice
      - file: book/progressive-censoring
      - file: book/progressive-study
  - caption: Masking that depends on the cause
    numbered: 2
    chapters:
      - file: book/dependent-masking
      - file: book/two-stage-masking
      - file: book/two-stage-bayes
      - file: book/sensitivity
  - caption: Every cause masked
    numbered: 2
    chapters:
      - file: book/weibull-likelihood
      - file: book/weibull-bayes
      - file: book/weibull-study
      - file: book/windshields
  - caption: Putting it to work
    numbered: 2
    chapters:
      - file: book/identifiability
      - file: book/own-data
  - caption: Appendices
    chapters:
      - file: book/teaching
      - file: book/reproduction
      - file: book/corrections
      - file: book/notation
      - file: book/glossary
      - file: book/datasets
      - file: book/file-format
      - file: book/studies
      - file: book/api
      - file: book/benchmarks
      - file: book/contributing
      - file: book/bibliography
