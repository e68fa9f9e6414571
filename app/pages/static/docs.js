// The API reference: Swagger UI, showing this service's openapi.json.

const spec = await (await fetch("openapi.json")).json();
// Without a server of its own, Swagger UI would send requests to the host's root, past a proxy's path prefix.
spec.servers = [{ url: new URL(".", location).href.slice(0, -1) }];

SwaggerUIBundle({
  dom_id: "#reference",
  spec,
  deepLinking: true,
  showExtensions: true, // Shows `x-scope`, the scope of the key that a route needs.
  validatorUrl: null, // The validator's badge would come from another host.
  queryConfigEnabled: false, // A link must not be able to swap the document, and so redirect a key.
});
