# Binder reads this folder alone. It takes Python from here, and postBuild installs the lock.
name: s2inpaint
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
