# Uses all that docs/programs.md offers. test_interface.py has the same protocol in Python.
use strict;
use JSON::PP;

$| = 1;
my $json = JSON::PP->new->utf8;
my ($own, $steps);

while (my $text = <STDIN>) {
    my $line = $json->decode($text);
    my $answer = {};
    if ($line->{type} eq "hello") {
        $answer = {user => \1, station => \1, params => {share => 0.5, word => "load"}};
    } elsif ($line->{type} eq "start") {
        $own = $line;
        print STDERR "$own->{role} is up\n";
        $answer = {rate_bps => $own->{settings}{fixed_rate_bps}} if $own->{role} eq "user";
    } else {
        $answer = $own->{role} eq "user" ? user_step($line) : station_step($line);
        $answer->{iteration} = $line->{iteration};
        $answer->{log}{steps} = ++$steps;
        $answer->{log}{"$_->{kind} $_->{sender}"} = $line->{iteration} - $_->{iteration} for @{$line->{inbox}};
    }
    print $json->encode($answer), "\n";
}

sub station_step {
    my ($line) = @_;
    my $served = $line->{served};
    my @sinrs = map { {to => $_, kind => "low", data => $served->{$_}{sinr} < $served->{$_}{target_sinr} ? \1 : \0} }
        sort keys %$served;
    my $own_w = 0;
    $own_w += $_->{received_w} for values %$served;
    return {
        broadcast => [{kind => $own->{params}{word}, data => {users => [sort keys %$served]}}],
        send => [@sinrs, map { {to => $_, kind => "peer"} } @{$own->{stations}}],
        log => {own_share => $own_w / $line->{sum_w}},
    };
}

sub user_step {
    my ($line) = @_;
    my $gains = $line->{gains};
    my ($station) = sort { $gains->{$b} <=> $gains->{$a} } keys %$gains;
    my $answer = {station => $station, send => [{to => $station, kind => "hi", data => scalar @{$line->{inbox}}}]};
    if (my $interference_w = $line->{effective_interference_w}{$station}) {
        my $needed_w = $own->{target_sinr} * $interference_w * $line->{rate_bps} / $own->{settings}{bandwidth_hz};
        $answer->{power_w} = $line->{power_w} + $own->{params}{share} * ($needed_w - $line->{power_w});
    }
    return $answer;
}
