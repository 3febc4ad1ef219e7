#!/usr/bin/env bash
# Installs the peers with the given pip. One that cannot be had is named, and left out.
for package in cleanlab kagen networkit; do
  "$1" install --quiet "$package" || echo "$package could not be installed."
done
if ! /usr/bin/python3 -c "import graph_tool" 2>/dev/null; then
  { apt-get update -qq && apt-get install -y -qq python3-graph-tool; } ||
    echo "graph-tool could not be installed. It is Debian's python3-graph-tool, and needs root."
fi
