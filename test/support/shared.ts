// The reference vectors and the real capture are not ours to ship: they live beside the checkout.

import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { test } from 'vitest';

const folder = fileURLToPath(new URL('../../../shared/', import.meta.url));

export const sharedPath = (name) => folder + name;

/** A test of a shared file. Without the file it is skipped, unless REQUIRE_SHARED is set. */
export function sharedTest(name, title, body) {
  test(title, (context) => {
    const absent = !existsSync(sharedPath(name)) && !process.env.REQUIRE_SHARED;
    context.skip(absent, `../shared/${name} is absent`);
    return body(sharedPath(name));
  });
}
