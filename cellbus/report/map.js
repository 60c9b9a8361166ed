const network = JSON.parse(document.getElementById("network").textContent);
const canvas = document.getElementById("map");
const slider = document.getElementById("slider");
const pen = canvas.getContext("2d");
const WIDTH = 880, MARGIN = 45, MOST_LABELS = 25;

// A frame has positions only if somebody has moved.
network.frames.forEach((frame, at) => { frame.positions ??= network.frames[at - 1].positions; });
const points = network.stations.concat([...new Set(network.frames.map((frame) => frame.positions))].flat());
const [[left, right], [bottom, top_]] = [0, 1].map((axis) =>
  points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
const scale = Math.min((WIDTH - 2 * MARGIN) / (right - left || 1), 560 / (top_ - bottom || 1e-3));
const HEIGHT = Math.round((top_ - bottom) * scale) + 2 * MARGIN + 20;
const place = ([x, y]) => [WIDTH / 2 + (x - (left + right) / 2) * scale, MARGIN + (top_ - y) * scale];
canvas.width = 2 * WIDTH;
canvas.height = 2 * HEIGHT;
pen.scale(2, 2);
pen.font = "13px system-ui, sans-serif";

function line(colour, width, ...corners) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.beginPath();
  corners.forEach((corner) => pen.lineTo(...corner));
  pen.stroke();
}

function label(text, x, y) {
  pen.fillStyle = "#1c1c1c";
  pen.fillText(text, x, y, 160);
}

function drawUser([x, y], standing, size) {
  const colour = pen.fillStyle = network.colours[standing];
  if (standing === 0) {
    line(colour, size / 2.5, [x - size, y - size], [x + size, y + size]);
    line(colour, size / 2.5, [x - size, y + size], [x + size, y - size]);
  } else if (standing === 1) {
    pen.beginPath();
    pen.arc(x, y, size, 0, 2 * Math.PI);
    pen.fill();
  } else {
    pen.fillRect(x - size, y - size, 2 * size, 2 * size);
  }
}

function draw() {
  const frame = network.frames[slider.value];
  const users = frame.station.map((_, user) => user).filter((user) => frame.station[user] >= 0);
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  for (const user of users) line("#c4c4c4", 0.7, place(frame.positions[user]), place(network.stations[frame.station[user]]));
  for (const user of users) {
    const [x, y] = place(frame.positions[user]);
    drawUser([x, y], frame.standing[user], frame.station.length > 200 ? 2.2 : 4.5);
    if (frame.station.length <= MOST_LABELS) label(network.userNames[user], x - 6, y + 19);
  }
  network.stations.map(place).forEach(([x, y], station) => {
    const size = network.stations.length > MOST_LABELS ? 4 : 7;
    line("black", 2, [x, y - size], [x + size, y + size], [x - size, y + size], [x, y - size]);
    pen.fillStyle = frame.down.includes(station) ? "white" : "black";
    pen.fill();
    if (network.stations.length <= MOST_LABELS) label(network.stationNames[station], x - 10, y - 12);
  });
  const metres = 10 ** Math.floor(Math.log10(200 / scale));
  line("black", 2, [15, HEIGHT - 12], [15 + metres * scale, HEIGHT - 12]);
  label(`${metres.toLocaleString("en")} m`, 22 + metres * scale, HEIGHT - 8);
  const below = users.filter((user) => frame.standing[user] === 0).length;
  document.getElementById("moment").textContent = `Iteration ${frame.iteration}: ${below} of ${users.length} users below target`;
}

canvas.addEventListener("mousemove", (event) => {
  const [x, y] = [event.offsetX, event.offsetY].map((value) => value * WIDTH / canvas.clientWidth);
  const at = network.stations.concat(network.frames[slider.value].positions).map(place)
    .findIndex((mark) => Math.hypot(mark[0] - x, mark[1] - y) < 6);
  canvas.title = network.stationNames.concat(network.userNames)[at] ?? "";
});
slider.addEventListener("input", draw);
draw();
