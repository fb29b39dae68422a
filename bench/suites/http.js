import { cases } from '../cases/http.js';
import { figure, interleave, row } from '../harness.js';

export async function measure() {
  const of = await interleave('http', Object.keys(cases), 61);
  const rate = ({ ns }) => figure(1e9 / ns);
  const loss = (name, title, most) =>
    row(title, 100 * (1 - of.untraced.ns / of[name].ns), '%', {
      most,
      detail: `${rate(of[name])} against ${rate(of.untraced)} requests/s`,
    });
  return {
    rows: [
      loss('btrace', 'HTTP throughput lost to 20 events a request', 3),
      loss('pino', 'The same with pino'),
      loss('OpenTelemetry', 'The same with OpenTelemetry span events, not exported'),
    ],
  };
}
