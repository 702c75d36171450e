format: jb-book
root: index
parts:
  - caption: The paper
    numbered: true
    chapters:
      - file: problem
      - file: estimators
      - file: inner
      - file: outer
      - file: lemma1
      - file: lemma2
      - file: table1
      - file: open_questions
  - caption: Beyond the paper
    numbered: true
    chapters:
      - file: certified
      - file: bus_model
      - file: bus_study
  - caption: Appendices
    numbered: true
    chapters:
      - file: corrections
      - file: fit
      - file: explained
      - file: sweeps
      - file: ledger
      - file: rivals
      - file: applications
      - file: independence
      - file: speed
  - caption: How to
    chapters:
      - file: try
      - file: howto/rerun
      - file: howto/simulator
      - file: howto/long-runs
      - file: howto/route
  - caption: Reference
    chapters:
      - file: notation
      - file: reference/api
      - file: reference/layout
      - file: reference/commands
      - file: reference/route-file
      - file: reference/import
      - file: reference/chengdu
      - file: reference/trials-folder
      - file: reference/parameters
      - file: reference/stress
      - file: environment
      - file: reference/citing
      - file: reference/bibliography
