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

demo_on cpu dist/*.whl
demo_on cpu "git+file://$checkout"
demo_on cpu dist/*.tar.gz
CC=/nonexistent CXX=/nonexistent demo_on numpy dist/*.tar.gz
grep --quiet "Running on NumPy" notices.txt
