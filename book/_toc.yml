format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - file: 0-start/1-live
  - caption: The method
    chapters:
      - file: 1-method/1-problem
      - file: 1-method/2-sampling
      - file: 1-method/3-framelets
      - file: 1-method/4-networks
      - file: 1-method/5-admm
      - file: 1-method/6-training
      - file: 1-method/7-fourier
      - file: 1-method/8-own_experiment
  - caption: The replication
    chapters:
      - file: 2-replication/01-data
      - file: 2-replication/02-protocol
      - file: 2-replication/03-plan
      - file: 2-replication/04-paper_system
      - file: 2-replication/05-solver
      - file: experiment
      - file: 2-replication/06-table1
      - file: 2-replication/07-table2
      - file: 2-replication/08-grey
      - file: 2-replication/09-colour
      - file: 2-replication/10-sphere
      - file: 2-replication/11-ablations
      - file: 2-replication/12-verdict
      - file: 2-replication/13-deviations
      - file: 2-replication/14-peers
      - file: 2-replication/15-conclusion
  - caption: Your own data
    chapters:
      - file: 3-your-data/1-panoramas
      - file: 3-your-data/2-picture_files
      - file: 3-your-data/3-skies
      - file: 3-your-data/4-climate
      - file: 3-your-data/5-check
      - file: 3-your-data/6-speed
  - caption: Reference
    chapters:
      - file: 4-reference/1-api
      - file: 4-reference/2-commands
      - file: 4-reference/3-model_card
      - file: 4-reference/4-sources
      - file: 4-reference/5-paper_index
      - file: 4-reference/6-references
      - file: 4-reference/7-contributing
