// A page that is opened from disk may not start a Worker, and the search runs in one. This runs it in a hidden frame.
// The theme looks for this file's name, and would otherwise fetch its own such script.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = Object.assign(document.createElement("iframe"), { hidden: true });
      const inside = document.body.appendChild(frame).contentWindow;
      inside.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      this.loaded = new Promise((resolve) => {
        const onload = () => resolve((data) => inside.dispatchEvent(new MessageEvent("message", { data })));
        inside.document.head.append(Object.assign(document.createElement("script"), { src: url, onload }));
      });
    }

    postMessage(data) {
      this.loaded.then((send) => send(data));
    }
  };
}
