// When a change to the page reached the screen, in milliseconds on the page's clock.

const PATIENCE_MS = 250;
const REPORTS_PRESENTATION = PerformanceObserver.supportedEntryTypes.includes("element");

const nextFrame = () => new Promise(requestAnimationFrame);

// Call in the task that adds `text`, an element with text of its own, to the page.
export function paintTime(text) {
  // A frame is drawn just after its callbacks, and is on the screen by the time that the next one begins.
  const estimate = nextFrame().then(nextFrame);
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
