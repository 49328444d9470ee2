import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  {
    languageOptions: { sourceType: "script", globals: globals.browser },
    // Each page uses only some of what page.js has.
    rules: { "no-unused-vars": ["error", { vars: "local" }] },
  },
];
