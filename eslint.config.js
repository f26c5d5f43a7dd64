import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import ts from "typescript-eslint";

/** The folders of src that each one may import, beside support. docs/architecture.md says why. */
const LAYERS = {
  support: [],
  api: [],
  net: [],
  kube: ["net"],
  audit: ["api"],
  yandex: ["api", "audit", "net"],
  operator: ["api", "audit", "kube"],
  page: ["api", "audit"],
  doctor: ["api", "audit", "net", "kube", "yandex"],
  // Out of the reach of the operator, and of everything that the operator imports.
  revoke: ["api", "audit", "yandex"],
  emulator: ["api", "audit", "yandex", "revoke"],
};

const layerRules = Object.entries(LAYERS).map(([folder, allowed]) => {
  const barred = [...Object.keys(LAYERS), "cli"].filter((name) => ![folder, "support", ...allowed].includes(name));
  return {
    files: [`src/${folder}/**`],
    rules: {
      "no-restricted-imports": ["error", { patterns: [{ regex: `^(\\.\\./)+(${barred.join("|")})/` }] }],
      "no-restricted-globals": ["error", { name: "process", message: "Only src/cli reads the environment or exits." }],
    },
  };
});

export default defineConfig(
  { ignores: ["dist", "build"] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ["src/**", "scripts/**"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { "import-x": importX },
    settings: { "import-x/extensions": [".ts"], "import-x/resolver-next": [createNodeResolver()] },
    rules: {
      // An import of types alone is gone at run time, so it may close a circle.
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "@typescript-eslint/no-import-type-side-effects": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-non-null-assertion": "error",
      "no-restricted-syntax": [
        "error",
        {
          selector: "MemberExpression[object.type='MetaProperty'][property.name='main']",
          message: "Some versions of Node that we support lack import.meta.main. Use scripts/is-main.ts.",
        },
      ],
      "@typescript-eslint/no-unnecessary-condition": ["error", { allowConstantLoopConditions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
    },
  },
  // Tests need no types, and read whatever JSON a server gives.
  { files: ["test/**"], rules: { "@typescript-eslint/no-explicit-any": "off" } },
  layerRules,
  {
    files: ["src/cli/**"],
    ignores: ["src/cli/commands/revoke.ts", "src/cli/printers/{journal,journal-table,revocation}.ts"],
    rules: { "no-restricted-imports": ["error", { patterns: [{ regex: "^(\\.\\./)+revoke/" }] }] },
  },
);
