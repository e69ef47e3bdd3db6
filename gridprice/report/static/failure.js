// The page of a market that did not clear.
"use strict";

const { network, marks } = pageData();
new NetworkMap(network).show(null, marks);
