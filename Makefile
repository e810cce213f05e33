# The tasks are written once, in tools/make.py, which Windows runs without make.
PYTHON ?= python3
TASKS := book pages lab install test test-package test-method test-lowest lint \
	check-pages check-released reproduce results refresh bench bench-peers lock check-lock

.PHONY: $(TASKS)
.NOTPARALLEL:

$(TASKS):
	@$(PYTHON) tools/make.py $@ $(ARGS) $(CHAPTERS)
