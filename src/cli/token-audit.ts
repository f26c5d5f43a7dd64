#!/usr/bin/env node
// The entry point. It imports nothing until it knows that this Node can load it.

const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);

if (major < 22 || (major === 22 && minor < 19)) {
  process.stderr.write(`token-audit needs Node 22.19 or newer, and this is Node ${process.versions.node}.\n`);
  process.exitCode = 1;
} else {
  void import("./main.ts").then(({ main }) => main(process.argv.slice(2)));
}
