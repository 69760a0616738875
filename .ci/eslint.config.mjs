// The page's scripts share one scope, and each names what it takes from the others.
const browser = ["atob", "clearInterval", "devicePixelRatio", "document", "ImageData", "Path2D", "requestAnimationFrame", "ResizeObserver", "setInterval", "SVGElement"];
const rules = ["eqeqeq", "no-dupe-keys", "no-eval", "no-implied-eval", "no-undef", "no-unreachable", "no-unused-vars", "no-var", "prefer-const"];

export default [
  {
    files: ["src/**/*.js"],
    languageOptions: { sourceType: "script", globals: Object.fromEntries(browser.map((name) => [name, "readonly"])) },
    rules: {
      ...Object.fromEntries(rules.map((rule) => [rule, "error"])),
      "max-len": ["error", 130],
      "no-restricted-properties": ["error", { property: "innerHTML" }, { property: "insertAdjacentHTML" }],
    },
  },
];
