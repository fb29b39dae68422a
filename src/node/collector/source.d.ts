/** main.ts and all that it imports, bundled by scripts/build.js. */
export declare const collectorSource: string;
