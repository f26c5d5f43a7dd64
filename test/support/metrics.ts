/** The sum of the series in a Prometheus text that have this name and hold each of these labels. */
export function sumOf(text, name, ...labels) {
  return seriesOf(text, name, ...labels).reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(" "))), 0);
}

export function seriesOf(text, name, ...labels) {
  return text
    .split("\n")
    .filter((line) => line.split(/[{ ]/, 1)[0] === name && labels.every((label) => line.includes(label)));
}
