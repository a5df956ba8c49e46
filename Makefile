PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
DEMO := build/demo
DEMO_FRAMES := --code wifi-648-r12 --ebn0 2.0

# pip installs without compiling, so modules must keep the bytecode of their first import.
unexport PYTHONDONTWRITEBYTECODE

define DEMO_ENDING

What was checked
  The model decoded noisy frames of an IEEE 802.11n code. The generated Verilog decoded the same
  frames on Verilator, and every update, decision and status matched the model.

Files
  $(DEMO)/agsms_decoder.v   the decoder
  $(DEMO)/*.mem             the LLRs, and the expected bits and status
  $(DEMO)/README.md         the other files: a test bench and an FPGA self-test
  $(DEMO)-schedule.png      a plot of the nodes that each group of the first frame updates

Next, run "source .venv/bin/activate" and try one of these
  Find a bug in a decoder     docs/walk-through.md
  Compare word widths         agsms study --code wifi-648-r12 --llr-bits 4,6 --llr-gain auto --loss
  Build a Wi-Fi core          agsms rtl --codes 'wifi-*' --grouping layered --offset 1 --app-bits 8 -o build/rtl
  Read the manual             make docs
endef
export DEMO_ENDING

.PHONY: demo test test-long lint docs wheel-check lowest-check simulators icarus clean

# The main job: model -> vectors -> Verilog -> cocotb on Verilator.
demo: .venv/installed
	$(BIN)/agsms vectors export $(DEMO_FRAMES) --frames 8 -o $(DEMO)
	$(BIN)/agsms cosim --vectors $(DEMO)
	$(BIN)/agsms schedule $(DEMO_FRAMES) -o $(DEMO)-schedule.png
	@echo "$$DEMO_ENDING"

test: .venv/installed-test simulators
	$(PYTEST) $(PYTEST_ARGS)

test-long: .venv/installed-test simulators
	AGSMS_LONG_TESTS=1 $(PYTEST) -m 'long or thorough' $(PYTEST_ARGS)

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	for layers in */.importlinter; do $(BIN)/lint-imports $$layers || exit; done

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --config-file .mkdocs.yml
	@echo "Open build/docs/index.html. To search with no network, serve it: python3 -m http.server -d build/docs"

wheel-check: .venv/installed
	PYTHON=$(abspath $(BIN))/python bash .ci/check-install

lowest-check: | $(BIN)/python
	PYTHON=$(abspath $(BIN))/python bash .ci/check-lowest

# No wheel ships Icarus or GHDL. Without them, their tests are skipped (and fail in CI).
simulators icarus:
	@{ command -v iverilog && command -v ghdl; } >/dev/null || { \
	    as_root=$$([ "$$(id -u)" = 0 ] || echo sudo -n); \
	    $$as_root apt-get update -qq && $$as_root apt-get install -y -qq iverilog ghdl; \
	} >/dev/null 2>&1 || \
	echo "Icarus Verilog or GHDL is missing. Install them with: sudo apt-get install iverilog ghdl, or brew install icarus-verilog ghdl"

clean:
	rm -rf $(DEMO) $(DEMO)-schedule.png build/docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing agsms into .venv"
	@$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	@echo "Installing agsms and its '$*' extra into .venv"
	@$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	@touch $@ .venv/installed
