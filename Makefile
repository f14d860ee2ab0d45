PYTHON ?= python3
BIN := .venv/bin
EXAMPLES := table1 classroom positions paper school classes power

.PHONY: setup lint quick test docs figures demo bench lock

setup: .venv/installed

# Bytecode is compiled here because Prefect's first start is very slow without it.
.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement requirements.lock --editable .
	touch $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The model against its twin and the reference cases, the study file, the public names and the report's words.
QUICK := tests/model tests/panel tests/study tests/test_imports.py tests/test_reference_cases.py \
	tests/kernels/test_likelihood.py tests/compatibility/test_public_names.py tests/docs/test_pages.py \
	tests/inference/evidence tests/readers/test_ties.py tests/readers/test_actors.py \
	tests/report/test_answers.py tests/report/test_effects.py tests/report/test_exports.py

quick: lint
	$(BIN)/python -X utf8 -m pytest --numprocesses 2 --dist loadfile --exitfirst --quiet $(QUICK)

# Three processes keep two cores busy: many tests wait for a server, a scheduler or a kernel that another is compiling.
test: lint
	$(BIN)/python -X utf8 -m pytest --numprocesses 3 --dist loadfile

docs: setup
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html in a browser."

figures: setup
	$(BIN)/python docs/figures.py
	$(BIN)/python docs/factor_index.py
	$(BIN)/stepp example school demo/school >/dev/null && $(BIN)/stepp run demo/school/study.toml
	$(BIN)/python docs/report_picture.py demo/school/results/report.html

demo: setup
	@for name in $(EXAMPLES); do \
		$(BIN)/stepp example $$name demo/$$name >/dev/null && \
		$(BIN)/stepp run demo/$$name/study.toml --out demo/$$name/results || exit 1; \
	done
	@echo; echo "Open these reports in a browser:"
	@for name in $(EXAMPLES); do echo "  demo/$$name/results/report.html"; done

bench: setup
	$(BIN)/python benchmarks/speed.py

lock:
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --all-extras --group dev \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock
