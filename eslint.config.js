import js from "@eslint/js";
import globals from "globals";

const page = "service/dashboard";
const onlyFrom = (...group) => ({ "no-restricted-imports": ["error", { patterns: [{ group }] }] });

export default [
  { ignores: [".venv/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-unused-vars": ["error", { argsIgnorePattern: "^_" }],
      "prefer-const": ["error", { destructuring: "all" }],
    },
  },
  // The store and the views get no browser, so that they stay functions of the state.
  { files: [`${page}/**/*.js`], languageOptions: { globals: globals["shared-node-browser"] } },
  { files: [`${page}/store/**`], rules: onlyFrom("**/views/*", "**/canvas/*", "**/browser/*") },
  { files: [`${page}/views/**`], rules: onlyFrom("**/browser/*") },
  {
    files: [`${page}/{browser,canvas}/**`, `${page}/{main,watcher}.js`],
    languageOptions: { globals: globals.browser },
  },
  { files: ["docs/**", "tests/**"], languageOptions: { globals: globals.node } },
];
