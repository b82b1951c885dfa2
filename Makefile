PYTHON ?= python3
BIN := .venv/bin
# uv is much quicker, but does not read pip's settings for a package mirror.
install = $(BIN)/uv pip install -q --python $(BIN)/python -c constraints.txt -e $(1) \
	|| $(BIN)/python -m pip install -q -c constraints.txt -e $(1)

.PHONY: demo test test-ray test-serving docs tutorials pictures bench bench-quick

demo: .venv/.base
	$(BIN)/ppdna run demo

test: .venv/.test docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist loadgroup

# These two build further environments.
test-ray: .venv/.test
	for version in "==2.52.0" ">=2.52"; do \
		rm -rf build/ray && $(PYTHON) -m venv build/ray && build/ray/bin/pip install -q uv \
		&& build/ray/bin/uv pip install -q --python build/ray/bin/python -e ".[test]" "ray[default]$$version" \
		&& build/ray/bin/pytest tests/services/test_cluster.py tests/services/test_search_on_ray.py \
			tests/services/test_local_sweep.py tests/services/test_autoscaler.py -k "not browser and not older" \
		|| exit 1; \
	done

test-serving: .venv/.test
	$(BIN)/pytest tests/services/serving.py

# A broken link is a warning, and any warning fails the build.
docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

tutorials: .venv/.base
	$(BIN)/python docs/tutorials/follow.py

pictures: .venv/.test
	$(BIN)/python docs/pictures.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks

bench-quick: .venv/.bench
	$(BIN)/python -m benchmarks --quick

.venv/.base: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(call install,.)
	touch $@

# adelie declares an old NumPy, and runs under the new one.
.venv/.bench: .venv/.base
	$(call install,".[bench,test]")
	$(BIN)/python -m pip install -q --no-deps -c constraints.txt adelie
	touch $@

.venv/.test .venv/.docs: .venv/.%: .venv/.base
	$(call install,".[$*]")
	touch $@
