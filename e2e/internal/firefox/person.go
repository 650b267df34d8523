package firefox

import (
	"fmt"
	"time"
)

// Go loads a URL.
func (w *Window) Go(url string) {
	w.t.Helper()
	w.must("WebDriver:Navigate", params{"url": url})
}

func (w *Window) eval(expression string) (any, error) {
	return w.conn.call("WebDriver:ExecuteScript", params{"script": "return " + expression, "args": []any{}})
}

// wait returns the first value of a JavaScript expression that is not null, across navigations.
func (w *Window) wait(what, expression string) any {
	w.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		value, err := w.eval(`document.readyState === "complete" ? (` + expression + `) : null`)
		if value != nil {
			return value
		}
		if time.Now().After(deadline) {
			shown, _ := w.eval(`location.href + "\n" + document.body?.innerText`)
			w.t.Fatalf("waited in vain for %s (%v) on %v", what, err, shown)
		}
	}
}

// find returns the ID of the first visible, enabled control with the given aria-label, label or text.
func (w *Window) find(selector, name string) any {
	w.t.Helper()
	const elementKey = "element-6066-11e4-a52e-4f735466cecf" // WebDriver's name for the ID.
	element := w.wait("a control named "+name, fmt.Sprintf(`[...document.querySelectorAll(%q)].find((e) =>
		e.checkVisibility() && !e.disabled &&
		[e.ariaLabel, e.labels?.[0]?.innerText, e.innerText].some((text) => text?.trim() === %q))`, selector, name))
	return element.(map[string]any)[elementKey]
}

// Click clicks the button, link or summary with this text or aria-label, once there is one.
func (w *Window) Click(name string) {
	w.t.Helper()
	w.must("WebDriver:ElementClick", params{"id": w.find("button, a, summary", name)})
}

// Fill replaces the text of the field with this label or aria-label, once there is one.
func (w *Window) Fill(label, text string) {
	w.t.Helper()
	field := w.find("input", label)
	w.must("WebDriver:ElementClear", params{"id": field})
	w.must("WebDriver:ElementSendKeys", params{"id": field, "text": text})
}

// WaitText waits until the page shows a text.
func (w *Window) WaitText(text string) {
	w.t.Helper()
	w.wait(text, fmt.Sprintf("document.body.innerText.includes(%q) || null", text))
}

// WaitAutofill waits until the page has an autofill request open.
func (w *Window) WaitAutofill() {
	w.t.Helper()
	w.withAutofill("true")
}

// PickFromAutofill chooses the first passkey on offer, as a click in the field's drop-down would.
func (w *Window) PickFromAutofill() {
	w.t.Helper()
	w.withAutofill(`new Promise((resolve, reject) => service.getAutoFillEntries(request, { resolve, reject }))
		.then((entries) => (service.selectAutoFillEntry(request, entries[0].credentialId), true))`)
}

// withAutofill evaluates an expression with the browser's privileges, once there is an autofill request.
func (w *Window) withAutofill(expression string) {
	w.t.Helper()
	origin := w.wait("the page", "location.origin")
	w.must("Marionette:SetContext", params{"value": "chrome"})
	defer w.must("Marionette:SetContext", params{"value": "content"})
	w.wait("an autofill request", fmt.Sprintf(`(() => {
		const service = Cc["@mozilla.org/webauthn/service;1"].getService(Ci.nsIWebAuthnService);
		const request = service.hasPendingConditionalGet(gBrowser.selectedBrowser.browsingContext.id, %q);
		return request ? %s : null;
	})()`, origin, expression))
}
