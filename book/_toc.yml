format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - file: live
  - caption: The method
    chapters:
      - file: problem
      - file: sampling
      - file: framelets
      - file: networks
      - file: admm
      - file: training
      - file: fourier
      - file: own_experiment
  - caption: The replication
    chapters:
      - file: data
      - file: protocol
      - file: paper_system
      - file: experiment
      - file: table1
      - file: table2
      - file: grey
      - file: colour
      - file: ablations
      - file: verdict
      - file: deviations
      - file: conclusion
  - caption: Your own data
    chapters:
      - file: panoramas
      - file: picture_files
      - file: skies
      - file: climate
      - file: check
      - file: speed
  - caption: Reference
    chapters:
      - file: api
      - file: commands
      - file: model_card
      - file: sources
      - file: paper_index
      - file: references
      - file: contributing
