// When a change to the page reached the screen, in milliseconds on the page's clock.

const PATIENCE_MS = 250;
const HALF_A_REFRESH_MS = 8;
const REPORTS_PRESENTATION = PerformanceObserver.supportedEntryTypes.includes("element");

// A frame is drawn just after its callbacks, and then waits for the display's next refresh.
async function estimatePaintTime() {
  await new Promise(requestAnimationFrame);
  await new Promise((resolve) => setTimeout(resolve));
  return performance.now() + HALF_A_REFRESH_MS;
}

// Call in the task that adds `text`, an element with text of its own, to the page.
export function paintTime(text) {
  const estimate = estimatePaintTime();
  if (!text || !REPORTS_PRESENTATION) return estimate;

  return new Promise((resolve) => {
    const settle = (time) => {
      observer.disconnect();
      resolve(time);
    };
    const observer = new PerformanceObserver((list) => {
      const entry = list.getEntries().find(({ element }) => element === text);
      if (entry) settle(entry.presentationTime || entry.renderTime);
    });
    text.setAttribute("elementtiming", "cue");
    observer.observe({ type: "element" });
    estimate.then((time) => setTimeout(() => settle(time), PATIENCE_MS));
  });
}
