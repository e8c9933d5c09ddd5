# conda env create -f environment.yml && conda activate two-warehouse
# This route adds conda-forge's ipopt executable, for `--solver ipopt`.
name: two-warehouse
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - ipopt
  - pip
  - pip:
      - --editable .
