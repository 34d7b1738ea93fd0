#!/bin/sh
# Install system packages, saying so first: install-system.sh WHY 'APT PACKAGES' 'DNF PACKAGES'
set -eu

if command -v apt-get >/dev/null; then
    install="apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $2"
elif command -v dnf >/dev/null; then
    install="dnf install -y $3"
else
    echo "$1 See docs/guide/install.md."
    exit 1
fi
echo "$1 Installing from the system's packages:"
echo "    $install"
if [ "$(id -u)" = 0 ]; then
    sh -c "$install"
elif ! { command -v sudo >/dev/null && sudo sh -c "$install"; }; then
    echo "That needs root. Have it run, or see docs/guide/install.md for a route without root."
    exit 1
fi
