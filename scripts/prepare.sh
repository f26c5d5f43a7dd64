#!/bin/sh
# Builds the command when npm packs this folder or installs it from Git. A shell script, since Node may still be too old.
set -eu

# For "npm install --global git+...", npm runs its inner install in global mode too. That installs no dev dependencies,
# and replaces the package's new folder with a link to this temporary clone, which npm then deletes. Put the folder back.
if [ -n "${_PACOTE_NO_PREPARE_:-}" ]; then
  installed="$(npm root --global)/$npm_package_name"
  if [ -L "$installed" ] && [ "$installed" -ef . ]; then
    rm "$installed"
    mkdir "$installed"
  fi
fi

[ -d node_modules/esbuild ] || npm run --silent --global=false setup:install
node scripts/build.ts
