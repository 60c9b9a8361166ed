/* WCDMA's inner loop, as user and station. docs/programs.md describes the lines.
 *
 *     cc -O2 -o one_bit one_bit.c -lm
 *     cellbus run paper-two-cell --iterations 200 --set game.policy=exec:./one_bit
 */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Just enough JSON. A value is a pointer into the line, which cellbus writes without spaces. */
typedef const char *Json;

static Json after(Json at) {
    if (*at == '"') {
        for (at++; *at != '"'; at++)
            if (*at == '\\') at++;
        return at + 1;
    }
    if (*at != '{' && *at != '[') return at + strcspn(at, ",]}");
    for (at++; *at != '}' && *at != ']';) at = *at == ',' || *at == ':' ? at + 1 : after(at);
    return at + 1;
}

/* These walk a list's items or an object's keys, and give NULL at the end. */
static Json first(Json all) { return all[1] == '}' || all[1] == ']' ? NULL : all + 1; }
static Json value_of(Json key) { return after(key) + 1; }
static Json next(Json item) {
    Json end = *after(item) == ':' ? after(value_of(item)) : after(item);
    return *end == ',' ? end + 1 : NULL;
}

static int length(Json value) { return (int)(after(value) - value); }
static bool is(Json value, const char *text) {
    return (size_t)length(value) == strlen(text) + 2 && !strncmp(value + 1, text, strlen(text));
}
static Json get(Json object, const char *name) {
    for (Json key = first(object); key; key = next(key))
        if (is(key, name)) return value_of(key);
    fprintf(stderr, "the line has no %s\n", name);
    exit(1);
}
static double number(Json object, const char *name) { return strtod(get(object, name), NULL); }

/* The protocol. */
static bool is_user;
static double step_db, margin_db;
static double obeyed; /* when the last command that was obeyed had been sent */

static void start(Json line) {
    is_user = is(get(line, "role"), "user");
    if (!is_user) return;
    step_db = number(get(line, "params"), "step_db");
    margin_db = number(get(line, "settings"), "handover_margin_db");
    printf("\"rate_bps\":%.17g", number(get(line, "settings"), "fixed_rate_bps"));
}

static void station_step(Json line) {
    printf("\"send\":[");
    for (Json name = first(get(line, "served")); name; name = next(name)) {
        bool up = number(value_of(name), "sinr") < number(value_of(name), "target_sinr");
        printf("{\"to\":%.*s,\"kind\":\"up\",\"data\":%s}%s", length(name), name, up ? "true" : "false",
               next(name) ? "," : "");
    }
    printf("]");
}

/* The present station, unless another's pilot is stronger by the margin. */
static Json strongest_station(Json gains, Json present) {
    Json best = present;
    double best_gain = 0, present_gain = 0;
    for (Json name = first(gains); name; name = next(name)) {
        double gain = strtod(value_of(name), NULL);
        if (gain > best_gain) best = name, best_gain = gain;
        if (!strncmp(name, present, length(present))) present_gain = gain;
    }
    return best_gain >= present_gain * pow(10, margin_db / 10) ? best : present;
}

/* Obey the newest command, once. With none, hold. */
static void user_step(Json line) {
    double power_w = number(line, "power_w");
    Json command = NULL, station = strongest_station(get(line, "gains"), get(line, "station"));
    for (Json message = first(get(line, "inbox")); message; message = next(message))
        if (is(get(message, "kind"), "up") && number(message, "iteration") > obeyed) command = message;
    if (command) {
        obeyed = number(command, "iteration");
        power_w *= pow(10, (*get(command, "data") == 't' ? step_db : -step_db) / 10);
    }
    printf("\"power_w\":%.17g,\"station\":%.*s", power_w, length(station), station);
}

int main(void) {
    char *line = NULL;
    size_t room = 0;
    while (getline(&line, &room, stdin) > 0) {
        printf("{");
        if (is(get(line, "type"), "hello")) {
            printf("\"user\":true,\"station\":true,\"uses_sum\":false,\"params\":{\"step_db\":1}");
        } else if (is(get(line, "type"), "start")) {
            start(line);
        } else {
            printf("\"iteration\":%.0f,", number(line, "iteration"));
            (is_user ? user_step : station_step)(line);
        }
        printf("}\n");
        fflush(stdout); /* or cellbus waits for an answer that lies in the buffer */
    }
    free(line);
    return 0;
}
