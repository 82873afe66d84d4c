// A page that is opened from disk may not start a Worker, and the search runs in one. This runs it in a hidden frame.
// Zensical looks for this file's name, and would otherwise fetch its own such script.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(url) {
      this.frame = Object.assign(document.createElement("iframe"), { hidden: true });
      const inside = document.body.appendChild(this.frame).contentWindow;
      inside.postMessage = (data) => this.onmessage?.({ data });
      this.loaded = new Promise((resolve) => {
        const onload = () => resolve((data) => inside.dispatchEvent(new MessageEvent("message", { data })));
        inside.document.head.append(Object.assign(document.createElement("script"), { src: url, onload }));
      });
    }

    postMessage(data) {
      const copy = structuredClone(data); // as a real Worker gets it, since the search changes its query in place
      this.loaded.then((send) => send(copy));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
