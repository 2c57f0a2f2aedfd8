.PHONY: docs
docs: $(DEV) ## Build the manual into site/, failing on any broken link
	$(BIN)/mkdocs build --strict
