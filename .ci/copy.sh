# Sourced by the checks that build differently: go on in a copy, so that the checkout keeps its build.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$copy"
cd "$copy"
export PYTHONPATH="$copy:$copy/plugins"
