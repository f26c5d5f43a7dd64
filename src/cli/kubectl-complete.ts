#!/usr/bin/env node
// The entry point of kubectl_complete-token_audit, which kubectl runs to complete `kubectl token-audit ...`.
import { kubectlCompletions } from "./printers/completion.ts";
import { describeCommands } from "./commands/completion.ts";
import { buildProgram } from "./program.ts";

process.stdout.write(kubectlCompletions(describeCommands(buildProgram()), process.argv.slice(2)));
