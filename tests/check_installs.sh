#!/usr/bin/env bash
# Installs outside the checkout from a wheel, an sdist and a git URL, and with no compiler.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$checkout" source
"$checkout/.venv/bin/python" -m build --outdir dist source >build.log
python3 -m venv env

# demo_on BACKEND WHAT: install WHAT, and expect the demo to run on BACKEND.
demo_on() {
  env/bin/pip uninstall --quiet --yes hag_gpu 2>/dev/null
  env/bin/pip install --quiet --no-cache-dir "$2"
  env/bin/hag demo --json >demo.json 2>notices.txt
  grep --quiet "\"backend\": \"$1\"" demo.json
  echo "ok: $2 runs the demo on $1"
}

# follow PAGE...: runs each page's examples, in an empty folder of its own.
follow() (
  for page; do
    cd "$(mktemp -d -p "$work")"
    PATH="$work/env/bin:$PATH" python "$checkout/tests/manual.py" "$checkout/$page" 2>notices.txt ||
      { cat notices.txt; exit 1; }
    echo "ok: and $page"
  done
)

wheel=$(echo dist/*.whl)
demo_on cpu "$wheel"
follow docs/recipes/batch.md docs/recipes/review.md

# With only the wheel, the advice for a missing extra must be enough to get it.
env/bin/hag generate --preset typical --b0 4 --b1 1 --out graph >/dev/null
advice=$(env/bin/hag report graph --out page.html 2>&1 | grep -o "pip install .*" || true)
eval "env/bin/$advice --quiet"
env/bin/hag report graph --no-fit --out page.html >/dev/null 2>&1
echo "ok: $advice"

demo_on cpu "${wheel}[formats,plot]"
follow README.md docs/tutorial.md
env/bin/pip install --quiet "${wheel}[posterior]" pyabc
follow docs/recipes/monte-carlo.md
demo_on cpu "hag_gpu[formats,plot] @ git+file://localhost$checkout" # an older pip needs the host
follow docs/tutorial.md
demo_on cpu dist/*.tar.gz
CC=/nonexistent CXX=/nonexistent demo_on numpy dist/*.tar.gz
grep --quiet "Running on NumPy" notices.txt
