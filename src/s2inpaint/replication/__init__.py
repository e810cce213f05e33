"""The replication: data sets, experiments, stored results and their verification."""
