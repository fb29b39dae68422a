import { recorders, servers } from '../cases/http.js';
import { figure, interleave, ratio, row } from '../harness.js';

export async function measure() {
  const rows = [];
  for (const server of servers) {
    const of = await interleave(
      'http',
      recorders.map((recorder) => `${server} ${recorder}`),
      101,
    );
    const untraced = of[`${server} untraced`];
    for (const recorder of recorders.slice(1)) {
      const traced = of[`${server} ${recorder}`];
      const ours = recorder === 'btrace';
      const title = ours
        ? `${server} throughput lost to 20 events a request`
        : `The same with ${recorder}`;
      const detail = `${figure(1e9 / traced.ns)} against ${figure(1e9 / untraced.ns)} requests/s`;
      rows.push(
        row(title, 100 * (1 - ratio(untraced, traced)), '%', {
          most: ours ? 3 : undefined,
          detail,
        }),
      );
    }
  }
  return { rows };
}
