export { Category } from './format/categories.js';
export * from './format/sub-categories.js';
