.PHONY: schema
schema: $(DEV) ## After changing a column or a series: rewrite its protos, stubs and docs tables
	$(PYTHON) -m tools.schema
	$(BIN)/buf lint protos
	protos/generate.sh $(BIN) services
