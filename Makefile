PYTHON ?= python3
BIN := .venv/bin
# uv is much quicker, but does not read pip's settings for a package mirror.
install = $(BIN)/uv pip install -q --python $(BIN)/python -c constraints.txt -e $(1) \
	|| $(BIN)/python -m pip install -q -c constraints.txt -e $(1)

.PHONY: demo test docs tutorials bench bench-quick

demo: .venv/.base
	$(BIN)/ppdna run demo

test: .venv/.test docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist loadgroup

# A broken link is a warning, and any warning fails the build.
docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

tutorials: .venv/.base
	$(BIN)/python docs/tutorials/follow.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks

bench-quick: .venv/.bench
	$(BIN)/python -m benchmarks --quick

.venv/.base: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(call install,.)
	touch $@

.venv/.test .venv/.docs .venv/.bench: .venv/.%: .venv/.base
	$(call install,".[$*]")
	touch $@
