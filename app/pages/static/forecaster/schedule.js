// The steps and range of the weather model, as its training data showed them.

import { HOUR } from "./format.js";

/** In hours. A longer step is drawn with a gap, so that one calm hour cannot stand for a whole day. */
const LONGEST_BRIDGED_STEP = 6;

export class Schedule {
  #steps;

  /** `models` is the reply of /models. */
  constructor({ methods }) {
    const leads = [...new Set(methods.flatMap((method) => method.lead_times))].sort((a, b) => a - b);
    const periods = methods.flatMap((method) => method.gust_periods);
    this.#steps = new Map(leads.slice(1).map((lead, at) => [lead, lead - leads[at]]));
    this.firstLead = leads[0];
    this.lastLead = leads.at(-1);
    this.shortestStep = leads.length > 1 ? Math.min(...this.#steps.values()) : Math.min(...periods);
    this.longestPeriod = Math.max(...periods);
  }

  /** A forecast is drawn from `start` to its valid `time`: over its gust's period, or the model's step. */
  timesOf({ valid_time, lead_time, gust_period }) {
    const time = Date.parse(valid_time);
    const step = Math.min(this.#steps.get(lead_time) ?? 0, LONGEST_BRIDGED_STEP);
    return { start: time - Math.max(gust_period, step) * HOUR, time };
  }
}
