.PHONY: bench bench-full soak-bounds

STUDIES = $(PYTHON) -m benchmarks.studies

bench: $(BENCH) ## The quick benchmarks, in about a minute
	$(STUDIES) small-winter small-cascade
	$(STUDIES) six-bus-weeks ieee118-weeks --scenarios 3

# Runs that are compared come back to back, since a shared machine's speed drifts.
bench-full: $(BENCH) ## The long benchmarks, which take hours
	$(STUDIES) six-bus --scenarios 120
	$(STUDIES) six-bus ieee118
	$(STUDIES) six-bus --seed 2 --workers 1
	$(STUDIES) six-bus ieee118 --seed 2
	$(STUDIES) six-bus ieee118 --seed 3
	$(STUDIES) ieee118 --scenarios 1
	$(STUDIES) ieee118 ieee118-n-1 --scenarios 1 --seed 2
	$(STUDIES) six-bus six-bus-storage --scenarios 3
	$(STUDIES) rts-gmlc
	$(STUDIES) --time-limit 900 pglib-uc
	$(STUDIES) six-bus ieee118 nz-commitment cascade-variable-head --beside f615944 --time-limit 1800
	$(STUDIES) six-bus ieee118 --gap 0.005 --time-limit 1800
	$(STUDIES) ieee118 --pods 256
	$(PYTHON) -m benchmarks.projection out/bench/ieee118,pods=256.json 256
	$(PYTHON) -m benchmarks.rivals whole paper pypsa --time-limit 100
	$(PYTHON) -m benchmarks.rivals egret --time-limit 60
	$(PYTHON) -m benchmarks.services
	$(PYTHON) -m benchmarks.market_call
	$(PYTHON) -m benchmarks.dual_methods
	$(PYTHON) -m benchmarks.ablation
	$(PYTHON) -m benchmarks.policies two-lakes nz-2024 --time-limit 600
	$(PYTHON) -m benchmarks.operation two-lakes

soak-bounds: $(DEV) ## Hold 1,000 tiny random cases to the reference model (ARGS="--first 400 --count 600" resumes)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(PYTHON) -m tests.support.soak --workers $(TEST_WORKERS) $(ARGS)
