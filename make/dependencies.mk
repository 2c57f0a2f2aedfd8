.PHONY: test-data test-lowest

test-data: | $(PYTHON) ## Fetch the public data sets that tests read into .test-data (MIRROR=URL for a mirror)
	$(PYTHON) tools/fetch_data.py $(if $(MIRROR),--mirror $(MIRROR))

LOWEST ?= .venv-lowest
# Between them, these use every library that Headrace depends on.
LOWEST_TESTS ?= tests/compatibility tests/case/test_workbooks.py tests/coordinator/dual tests/gas/test_checker.py \
	tests/results/test_writer.py tests/cli/test_display.py tests/deploy/test_discovery.py tests/rpc/access

# The test tools come second, so that they cannot raise a version that is under test.
test-lowest: $(DEV) ## Run some quick tests with the lowest version of each dependency
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --requirement pyproject.toml \
		--extra postgres --extra s3 --editable .
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt \
		$$(grep -E '^(hypothesis|psutil|pyomo|pytest|trustme)==' requirements/dev.txt)
	$(LOWEST)/bin/python -m pytest $(LOWEST_TESTS) $(ARGS)
