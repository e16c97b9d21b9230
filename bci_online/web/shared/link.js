// The WebSocket to the program that served the page. It comes back by itself after a loss.

const RETRY_MS = 500;

export function connect(handlers, onLost) {
  let socket;
  let wanted = true;

  function open() {
    socket = new WebSocket(`ws://${location.host}/socket`);
    socket.onmessage = (event) => {
      const message = JSON.parse(event.data);
      handlers[message.type]?.(message);
    };
    socket.onclose = () => {
      if (!wanted) return;
      onLost();
      setTimeout(open, RETRY_MS);
    };
  }

  open();
  return {
    send(message) {
      if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
    },
    close() {
      wanted = false;
      socket.close();
    },
  };
}
