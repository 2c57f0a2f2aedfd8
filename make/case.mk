.PHONY: case-docs
case-docs: $(DEV) ## rewrite the reference tables of docs/reference/case-format.md from the schema
	$(PYTHON) -m tests.support.case_manual
