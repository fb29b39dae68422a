import { readFileSync } from 'node:fs';
import process from 'node:process';
import { check } from './check.js';

console.log(JSON.stringify(await check(readFileSync(process.argv[2], 'utf8'))));
