.PHONY: soak

soak: $(DEV) ## Run 30 studies on two coordinators through 100 random faults (needs PostgreSQL; ARGS="--seed 2")
	GRPC_VERBOSITY=NONE GRPC_ENABLE_FORK_SUPPORT=0 $(PYTHON) -m tests.support.service.soak $(ARGS)
