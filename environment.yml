# For Binder and conda. tests/test_project.py keeps it in step with pyproject.toml.
name: s2inpaint
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pytorch-cpu>=2.6,<3
  - pip
  - pip:
      - -e .[book,climate,sky]
