# Each target first installs what it needs and does not find. docs/install.md has the details.

export CXP_VENV ?= .venv
BIN = "$$CXP_VENV"/bin
SETUP = @bash scripts/setup.sh
PLACE = $(if $(filter guest virtual --on=guest --clock=virtual,$(ARGS)),guest,auto)

.PHONY: emulate demo install test check bench paper

# SCENARIO and TOPOLOGY reach the shell as variables, so that a path may hold spaces and quotes.
emulate:
	$(SETUP) $(PLACE)
	@$(BIN)/cxp emulate $${SCENARIO:+"$$SCENARIO"} $${TOPOLOGY:+--topology "$$TOPOLOGY"} $(ARGS)

demo:
	$(SETUP) $(PLACE)
	@$(BIN)/cxp demo $${SCENARIO:+"$$SCENARIO"} $${TOPOLOGY:+--topology "$$TOPOLOGY"} $(ARGS)

install:
	$(SETUP) $(PLACE)

test:
	$(SETUP) guest
	@$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

check:
	$(SETUP) python
	@$(BIN)/ruff check .
	@$(BIN)/ruff format --check .
	@$(BIN)/mypy
	@$(BIN)/lint-imports

bench:
	$(SETUP) guest
	@$(BIN)/python -m benchmarks $(ARGS)

paper:
	$(SETUP) python
	@$(BIN)/cxp paper $(ARGS)
